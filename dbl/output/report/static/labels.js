// Street names and the plan's numbers, placed where they do not collide.

const LETTER_PX = 5.8;

// The links of each named street, the streets that matter most to a bus plan first.
const namedStreets = (() => {
  const streets = data.names.map((name) => ({ name, links: [], rank: 0 }));
  const planned = new Set(data.streets.map((street) => street.name));
  for (const link of linkIds) {
    const street = streets[links.name[link]];
    street.links.push(link);
    street.rank += links.metres[link] * (links.carLanes[link] + (links.buses[link] ? 3 : 0)) * (planned.has(street.name) ? 10 : 1);
  }
  return streets.filter((street) => street.name).sort((a, b) => b.rank - a.rank);
})();

// The middle of each of these links on the screen, and its direction; the most central first.
function anchors(map, shapes, path) {
  const size = map.getSize();
  const found = path.map((link) => {
    const points = shapes[link].map((point) => map.latLngToContainerPoint(point));
    const [from, to] = [points[0], points.at(-1)];
    const half = part(points, 0.5)[0];
    return { at: half, angle: Math.atan2(to.y - from.y, to.x - from.x), length: from.distanceTo(to) };
  }).filter(({ at, length }) => length > 4 && at.x > 0 && at.y > 0 && at.x < size.x && at.y < size.y);
  const centre = found.reduce((sum, { at }) => sum.add(at), L.point(0, 0)).divideBy(found.length || 1);
  return found.sort((a, b) => a.at.distanceTo(centre) - b.at.distanceTo(centre));
}

// The last `share` of a line of screen points.
function part(points, share) {
  const lengths = points.slice(1).map((point, n) => point.distanceTo(points[n]));
  let skip = (1 - share) * lengths.reduce((a, b) => a + b, 0);
  for (const [n, length] of lengths.entries()) {
    if (skip <= length && length > 0) {
      return [points[n].add(points[n + 1].subtract(points[n]).multiplyBy(skip / length)), ...points.slice(n + 1)];
    }
    skip -= length;
  }
  return points;
}

function drawLabels(map, group, shapes, { numbered, mostNames, clearance }) {
  const taken = [];
  const size = map.getSize();
  const claim = (points) => {
    const outside = points.some(({ x, y }) => x < 8 || y < 8 || x > size.x - 8 || y > size.y - 8);
    if (outside || points.some((point) => taken.some((other) => other.distanceTo(point) < 18))) return false;
    return taken.push(...points);
  };
  const put = (at, html) => {
    const icon = L.divIcon({ className: "label", html, iconSize: [0, 0] });
    L.marker(map.containerPointToLatLng(at), { icon, interactive: false, keyboard: false }).addTo(group);
  };
  const beside = ({ at, angle }, distance) => at.add([-Math.sin(angle) * distance, Math.cos(angle) * distance]);

  group.clearLayers();
  for (const [n, street] of numbered ? data.streets.entries() : []) {
    const places = anchors(map, shapes, street.lanes.flatMap((lane) => data.lanes[lane].links));
    const at = places.map((place) => beside(place, clearance + 6)).find((point) => claim([point]));
    if (at) put(at, element("span", "badge", String(n + 1)));
  }
  let named = 0;
  for (const street of namedStreets) {
    if (named === mostNames) break;
    const places = anchors(map, shapes, street.links);
    const reach = (street.name.length * LETTER_PX) / 2;
    if (places.reduce((total, place) => total + place.length, 0) < 2 * reach) continue;
    for (const place of places) {
      const angle = Math.atan(Math.tan(place.angle + 1e-6));
      const at = beside({ at: place.at, angle }, -clearance - 3);
      const steps = Math.ceil(reach / 10);
      const along = Array.from({ length: 2 * steps + 1 }, (_, n) => (n / steps - 1) * reach);
      if (!claim(along.map((d) => at.add([Math.cos(angle) * d, Math.sin(angle) * d])))) continue;
      const text = element("span", "name", street.name);
      text.style.transform = `translate(-50%, -50%) rotate(${angle}rad)`;
      put(at, text);
      named += 1;
      break;
    }
  }
}

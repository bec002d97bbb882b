"""Changes to a project's files, written atomically and kept so that they can be undone."""

from dataclasses import dataclass, field
from pathlib import Path

from dbl.errors import require
from dbl.files import atomic_path

MAX_STEPS = 200

# None stands for a file that does not exist.
Content = bytes | None


def content_of(path: Path) -> Content:
    return path.read_bytes() if path.is_file() else None


@dataclass
class Step:
    """One action's writes, in their order: each file with its content before and after."""

    label: str
    writes: list[tuple[Path, Content, Content]] = field(default_factory=list)

    def write(self, path: Path, content: str | Content) -> None:
        new = content.encode() if isinstance(content, str) else content
        if (old := content_of(path)) == new:
            return
        if new is None:
            path.unlink()
        else:
            with atomic_path(path) as scratch:
                scratch.write_bytes(new)
        self.writes.append((path, old, new))

    def revert(self) -> "Step":
        """Put the files back, and return the step that did so."""
        for path, left in {path: new for path, _, new in self.writes}.items():
            require(content_of(path) == left, f"{path.name} has since been changed elsewhere")
        back = Step(self.label)
        for path, old, _ in reversed(self.writes):
            back.write(path, old)
        return back


@dataclass
class History:
    done: list[Step] = field(default_factory=list)
    undone: list[Step] = field(default_factory=list)

    def add(self, step: Step) -> None:
        if step.writes:
            self.done, self.undone = [*self.done, step][-MAX_STEPS:], []

    def undo(self) -> None:
        require(self.done, "there is nothing to undo")
        self.undone.append(self.done[-1].revert())
        self.done.pop()

    def redo(self) -> None:
        require(self.undone, "there is nothing to redo")
        self.done.append(self.undone[-1].revert())
        self.undone.pop()

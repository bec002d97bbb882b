"""What a long import is doing, for whoever listens to this module's log."""

import logging

announce = logging.getLogger(__name__).info

"""Logging: readable on a terminal, JSON elsewhere, always on standard error."""

import contextlib
import logging
import sys

import structlog
from structlog.typing import Processor


class _Stderr:
    """A log on a full disk, or a closed pipe, must not stop the line."""

    def msg(self, message: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(message + "\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = msg


def configure_logging(level: str = "info") -> None:
    render: list[Processor]
    if sys.stderr.isatty():
        # Rich tracebacks show local variables, and one of them may be the password.
        plain = structlog.dev.plain_traceback
        render = [structlog.dev.ConsoleRenderer(exception_formatter=plain, repr_native_str=True, sort_keys=False)]
    else:
        render = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso"), *render],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )

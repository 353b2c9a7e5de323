"""Whatever a decoder does with broken bytes becomes one message."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler


class Unsuitable(ValueError):
    """A sound file that we cannot use, as opposed to a damaged one."""


def damaged(name: str, cause: str) -> ValueError:
    return ValueError(f"The {name} file is damaged or cut short ({cause}). Save or copy it again.")


@contextmanager
def decoding(name: str) -> Iterator[list[logging.LogRecord]]:
    """Turn a decoder's failure into a message, and collect its log instead of printing it."""
    log = BufferingHandler(capacity=2**62)
    loggers = [logging.getLogger(library) for library in ("imagecodecs", "tifffile", "PIL")]
    for logger in loggers:
        logger.addHandler(log)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield log.buffer
    except (Unsuitable, MemoryError):
        raise
    except Exception as error:  # Decoders raise every kind of error on broken bytes.
        cause = str(error).strip().partition("\n")[0][:120].strip(" .")
        raise damaged(name, cause or type(error).__name__) from error
    finally:
        for logger in loggers:
            logger.removeHandler(log)

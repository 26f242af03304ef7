"""Logging. tdverify logs under its own name; the libraries that it calls are kept off the terminal."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def log_to_terminal(verbose: bool) -> Iterator[None]:
    """If `verbose`, tdverify's log goes to standard error within the block, as does what ends the block."""
    logger, handler = logging.getLogger("tdverify"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("[%(relativeCreated)6d ms] %(name)s: %(message)s"))
    level = logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    except Exception:
        logger.debug("stopped", exc_info=True)
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def quietly() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)

"""The entry point of copriv-prune, which is installed even where PyTorch is not."""

import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    try:
        from .command import run
    except ModuleNotFoundError as error:
        print(f"copriv-prune: {error}; install it with: pip install 'copriv[prune]'", file=sys.stderr)
        return 1
    return run(argv)

"""The entry point of the program. It imports the command line only once it can take an interrupt."""

import gc
import sys


def main() -> None:
    """Run the command line, and exit with status 130 on an interrupt, even one that comes during an import."""
    gc.set_threshold(100_000)  # imports make so many objects that collecting would take a tenth of a short run
    try:
        from . import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)
    except ImportError as error:  # a compiled module turns an interrupt into this
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        sys.exit(130)


if __name__ == "__main__":
    main()

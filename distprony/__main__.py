"""The program. It imports nothing before it can take an interrupt."""

import sys


def main() -> None:
    try:
        from distprony import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)
    except ImportError as error:  # a compiled module turns an interrupt into this
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        sys.exit(130)


if __name__ == "__main__":
    main()

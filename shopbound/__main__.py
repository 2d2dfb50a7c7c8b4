"""``python -m shopbound``."""

from shopbound.runners.cli.app import main

if __name__ == "__main__":
    main()

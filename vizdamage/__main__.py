import sys

from vizdamage.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

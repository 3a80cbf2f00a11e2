import sys

from intendon.cli import main

sys.exit(main())

"""`python -m feheat` is the `feheat` command."""

import sys

from feheat.app.cli import main

sys.exit(main())

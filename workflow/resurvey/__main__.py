"""`python -m resurvey`."""

from resurvey.cli import main

raise SystemExit(main())

"""`python -m relnav`."""

from relnav.cli.main import main

raise SystemExit(main())

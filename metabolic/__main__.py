from metabolic.cli import main

raise SystemExit(main())

from odessa_torch.cli import main

raise SystemExit(main())

"""What each task shows. A module has its `view`, its `TABLES` for programs, and its `FIGURES`."""

"""Where a PDC's samples come from: tables, files and live streams."""

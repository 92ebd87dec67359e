"""What coordinator and PDC say to each other, with no I/O."""

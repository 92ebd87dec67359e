"""What a PDC does for its owner: limits on what leaves, an audit of what left, and the answers that come back."""

"""From a stamp a row to an even grid: `stamps` and `counts` read them, `order` sorts, `grid` places."""

"""One region: it owns its samples, and turns a request into a reply."""

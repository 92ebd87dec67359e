"""The coordinator's side of `analyze`: window, agreement, roots, estimate and tracks. No samples come here."""

"""The sequence of an analysis, written once against the transport interface. No samples come here."""

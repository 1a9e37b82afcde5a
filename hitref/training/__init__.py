"""From training series to a `Model`. All randomness is spent here."""

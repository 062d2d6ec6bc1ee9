"""Models that are no weighted sum of terms: a compiled step, differentiated automatically."""

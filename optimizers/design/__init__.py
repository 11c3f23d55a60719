"""Which pumps to buy for a station: every set that can carry the peak, ranked by annual cost."""

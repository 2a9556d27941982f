"""Drake blocks that estimate a soil's nitrate field from a few sensors."""

"""The interfaces that the pages not yet converted still use. It goes with the last of them."""

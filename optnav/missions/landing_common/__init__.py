"""What the kinds `landing` and `landing-rig` share: a craft over a site, its map, and its flight software."""

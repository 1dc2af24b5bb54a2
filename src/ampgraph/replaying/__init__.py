"""Making the rig that replays a log or a bag."""

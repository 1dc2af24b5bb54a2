"""From a battery driver's messages, and a person's answers, to a first rig."""

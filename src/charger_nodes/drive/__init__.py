"""Drive control: from the pedal to torque and speed targets."""

"""Every way of driving a study."""

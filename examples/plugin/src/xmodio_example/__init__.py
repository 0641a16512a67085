"""One chip and one device for xmodio, with their simulators."""

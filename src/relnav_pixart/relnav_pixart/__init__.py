"""Driver for the PixArt infrared camera."""

"""What a protocol author writes, and how a model file is loaded and configured."""

"""Read price files as their sites deliver them."""

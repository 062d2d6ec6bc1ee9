"""What all estimation by maximum likelihood shares, whichever way it finds its derivatives."""

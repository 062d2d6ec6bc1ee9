"""ARMA terms and a risk premium in the mean, around the fit of any variance equation."""

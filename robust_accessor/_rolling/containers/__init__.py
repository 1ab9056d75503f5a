"""The containers of screening, extended with the times that the windows run along."""

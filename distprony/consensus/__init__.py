"""How PDCs agree on one pair of prediction polynomials. `driver.agree` runs any of the methods."""

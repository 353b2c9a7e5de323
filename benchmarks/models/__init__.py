"""What the races of the regression models share: cases, their judge, and the peers' calls."""

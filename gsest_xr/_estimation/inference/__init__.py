"""From a sample and its estimate to intervals, bands, tests and draws."""

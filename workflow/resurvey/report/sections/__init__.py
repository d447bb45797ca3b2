"""The parts of the annual report. Each gives the values that its template under `reports/templates/annual/` prints."""

"""Day-ahead and ancillary-services bids for Italian power plants."""

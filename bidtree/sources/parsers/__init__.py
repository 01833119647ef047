"""Parsers of sheets, XML, numbers and dates, which all readers share."""

"""Writes what people read and send: bid files, reports and backtest pages."""

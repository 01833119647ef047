"""A logger for the command line: the assets' own messages, without Dagster's events."""

import logging
import sys

import dagster as dg


class _OwnMessages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        facts = record.__dict__.get("dagster_meta", {})
        if record.__dict__.get("dagster_event") is None and facts.get("dagster_event") is None:
            print(facts.get("orig_message", record.getMessage()), file=sys.stderr, flush=True)


@dg.logger(config_schema={"level": str})
def terminal(context: dg.InitLoggerContext) -> logging.Logger:
    logger = logging.Logger("bidtree")
    logger.addHandler(_OwnMessages(context.logger_config["level"]))
    return logger

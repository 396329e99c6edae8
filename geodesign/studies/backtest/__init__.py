"""Replay past survey years, to learn what each design was worth on real counts."""

from geodesign.studies.backtest.study import backtest

__all__ = ["backtest"]

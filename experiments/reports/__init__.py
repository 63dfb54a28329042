"""Tables, figures and the ledger of claims, made from a results folder's records alone."""

from sni.experiments.reports.page import render

__all__ = ["render"]

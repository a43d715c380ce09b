"""A page for each route: what becomes of delay along it, and diagrams of its worst days."""

from pipeline.report.pages.routes.pages import RoutePages

__all__ = ["RoutePages"]

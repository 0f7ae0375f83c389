"""Seeded problems that are not smooth, each with one basin and a known optimum."""

from benchmarks.rough.generator import generate
from benchmarks.rough.judging import experiment, judge, solve
from benchmarks.rough.problem import Problem
from benchmarks.rough.traits import TRAITS

__all__ = ["TRAITS", "Problem", "experiment", "generate", "judge", "solve"]

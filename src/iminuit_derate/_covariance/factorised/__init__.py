"""Factorise one data set's errors into the root L and the whitener W."""

from .factorise import Factorisation, factorise, weighting_of
from .residuals import ResidualMap
from .roots import Piece, root_and_inverse
from .ties import Ties
from .weighting import Weighting

"""The kinds of part. Each module says how its kind is built, stored and evaluated."""

from relgam.additive.parts.base import Piece
from relgam.additive.parts.curve import CurvePiece
from relgam.additive.parts.cycle import CyclePiece
from relgam.additive.parts.detail import BinnedDetailPiece, CyclicDetailPiece, DetailPiece
from relgam.additive.parts.levels import LevelsPiece
from relgam.additive.parts.line import EndlessLinePiece, LinePiece

# A kind's place here is its number in model files, so new kinds go at the end.
PIECES: tuple[type[Piece], ...] = (
    LinePiece,
    CurvePiece,
    BinnedDetailPiece,
    LevelsPiece,
    DetailPiece,
    EndlessLinePiece,
    CyclePiece,
    CyclicDetailPiece,
)

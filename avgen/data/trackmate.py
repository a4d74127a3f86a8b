"""The XML file that TrackMate saves."""

import warnings
from xml.etree.ElementTree import ParseError

import numpy as np

from avgen.data.pedigree import link
from avgen.data.tracks import Clock, from_tracks
from avgen.theory.model.errors import InputError
from avgen.theory.model.lineage import Lineage


class _TrackMateModel:
    """Collects spots and edges as the XML parser meets them."""

    def __init__(self) -> None:
        self.frames: dict[str, float] = {}
        self.tracks: dict[str, list[tuple[str, str]]] = {}
        self.edges: list[tuple[str, str]] = []
        self.kept: list[str] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "Spot":
            self.frames[attributes["ID"]] = int(float(attributes["FRAME"]))
        elif tag == "Track":
            self.edges = self.tracks[attributes["TRACK_ID"]] = []
        elif tag == "Edge":
            self.edges.append((attributes["SPOT_SOURCE_ID"], attributes["SPOT_TARGET_ID"]))
        elif tag == "FilteredTracks":
            self.kept = []
        elif tag == "TrackID" and self.kept is not None:
            self.kept.append(attributes["TRACK_ID"])


def read_trackmate(text: str, source: str, clock: Clock) -> Lineage:
    from defusedxml.common import DefusedXmlException
    from defusedxml.ElementTree import XMLParser

    model = _TrackMateModel()
    try:
        parser = XMLParser(target=model)
        parser.feed(text.lstrip())
        parser.close()
        kept = model.tracks if model.kept is None else model.kept
        # Edges drawn by hand may point back in time.
        edges = [sorted(edge, key=model.frames.__getitem__) for name in kept for edge in model.tracks[name]]
    except DefusedXmlException:
        raise InputError(f"{source} defines XML entities, which TrackMate does not; save it again") from None
    except KeyError as error:
        raise InputError(f"{source} lacks the attribute, spot or track {error}; save it again") from None
    except (ParseError, ValueError, OverflowError) as error:
        raise InputError(f"{source} is damaged XML ({error}); save it again from TrackMate") from None
    if not edges:
        raise InputError(f"{source} has no tracks; use the file that TrackMate saves, not an export of it")
    earlier: dict[str, str] = {}
    for before, spot in edges:
        if earlier.setdefault(spot, before) != before:
            raise InputError(
                f"{source}, spot {spot}: two tracks merge in frame {model.frames[spot]}, so this is no "
                "family tree; remove one link, or track without merging"
            )
    spots = list(dict.fromkeys(spot for edge in edges for spot in edge))
    if left_out := len(model.frames) - len(spots):
        warnings.warn(f"{source}: left out {left_out:,} spots that are in no visible track", stacklevel=2)
    tracks = link(spots, [earlier.get(spot) for spot in spots], lambda i: f"{source}, spot {spots[i]}")
    frames = np.array([model.frames[spot] for spot in spots], dtype=float)
    return from_tracks(tracks, frames, frames, clock, f"{source} (TrackMate)")

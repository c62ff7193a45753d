"""Where the records are."""

from pydantic import Field

from telemig_hpc.data.settings import InputPath, InputPaths, Names, Number, Positive, Section
from telemig_hpc.io.field.settings import FieldSettings


class DataSettings(Section):
    survey: InputPath | None = Field(None, description="A survey file, as `prepare` and `simulate` write.")
    waveforms: InputPaths = Field((), description="Field files instead: a glob, a folder, or a list of them.")
    inventory: InputPaths = Field(
        (),
        description="StationXML or a station table where headers do not suffice; a glob or a list too.",
    )
    catalog: InputPath | None = Field(
        None, description="QuakeML or an event table, if headers do not suffice."
    )
    receiver_functions: InputPaths = Field(
        (), description="For `ccp` and `hk`, instead of records: an `rf.h5`, or SAC files from rf or seispy."
    )
    shots: InputPath | None = Field(None, description="SEG-Y shot gathers, for `annihilate`.")
    phases: Names | None = Field(
        None, description="Waves cut from field files: any of P, PKIKP and S. Default: P and PKIKP; S for Sp."
    )
    before_s: Positive = Field(
        FieldSettings.before_s, description="Seconds of field record kept before P, or after S."
    )
    after_s: Positive = Field(FieldSettings.after_s, description="Seconds kept after P, or before S.")
    remove_response: bool = Field(False, description="Remove the inventory's responses, to ground velocity.")
    stack_within_deg: Positive | None = Field(
        None,
        le=20,
        description="Stack events whose epicentres lie this near to a larger one's. Default: none.",
    )
    min_signal_to_noise: Number = Field(
        FieldSettings.min_signal_to_noise, description="Field events with a weaker P are rejected."
    )


class ProfileSettings(Section):
    start: tuple[Number, Number] | None = Field(
        None, description="Latitude and longitude of x = 0. Default: the best line through the stations."
    )
    end: tuple[Number, Number] | None = Field(None, description="Latitude and longitude that x runs towards.")

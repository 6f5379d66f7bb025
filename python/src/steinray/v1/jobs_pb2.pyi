from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Vertical(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    VERTICAL_UNSPECIFIED: _ClassVar[Vertical]
    VERTICAL_DEPTH: _ClassVar[Vertical]
    VERTICAL_ELEVATION: _ClassVar[Vertical]

class JobState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    JOB_STATE_UNSPECIFIED: _ClassVar[JobState]
    JOB_STATE_QUEUED: _ClassVar[JobState]
    JOB_STATE_RUNNING: _ClassVar[JobState]
    JOB_STATE_WAITING: _ClassVar[JobState]
    JOB_STATE_SUCCEEDED: _ClassVar[JobState]
    JOB_STATE_FAILED: _ClassVar[JobState]
    JOB_STATE_CANCELLED: _ClassVar[JobState]
VERTICAL_UNSPECIFIED: Vertical
VERTICAL_DEPTH: Vertical
VERTICAL_ELEVATION: Vertical
JOB_STATE_UNSPECIFIED: JobState
JOB_STATE_QUEUED: JobState
JOB_STATE_RUNNING: JobState
JOB_STATE_WAITING: JobState
JOB_STATE_SUCCEEDED: JobState
JOB_STATE_FAILED: JobState
JOB_STATE_CANCELLED: JobState

class SubmitJobRequest(_message.Message):
    __slots__ = ("name", "idempotency_key", "settings", "overrides", "picks", "fields", "topography", "seafloor", "notes", "contacts", "logs", "warnings", "labels")
    NAME_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENCY_KEY_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    PICKS_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    TOPOGRAPHY_FIELD_NUMBER: _ClassVar[int]
    SEAFLOOR_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    CONTACTS_FIELD_NUMBER: _ClassVar[int]
    LOGS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    name: str
    idempotency_key: str
    settings: str
    overrides: _containers.RepeatedScalarFieldContainer[str]
    picks: PickTable
    fields: _containers.RepeatedCompositeFieldContainer[Field]
    topography: Points
    seafloor: Points
    notes: _containers.RepeatedScalarFieldContainer[str]
    contacts: _containers.RepeatedCompositeFieldContainer[Contact]
    logs: _containers.RepeatedCompositeFieldContainer[LogSample]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    labels: PickLabels
    def __init__(self, name: _Optional[str] = ..., idempotency_key: _Optional[str] = ..., settings: _Optional[str] = ..., overrides: _Optional[_Iterable[str]] = ..., picks: _Optional[_Union[PickTable, _Mapping]] = ..., fields: _Optional[_Iterable[_Union[Field, _Mapping]]] = ..., topography: _Optional[_Union[Points, _Mapping]] = ..., seafloor: _Optional[_Union[Points, _Mapping]] = ..., notes: _Optional[_Iterable[str]] = ..., contacts: _Optional[_Iterable[_Union[Contact, _Mapping]]] = ..., logs: _Optional[_Iterable[_Union[LogSample, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., labels: _Optional[_Union[PickLabels, _Mapping]] = ...) -> None: ...

class PickLabels(_message.Message):
    __slots__ = ("phase", "event", "file", "first_pick", "station", "earthquakes")
    PHASE_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    FIRST_PICK_FIELD_NUMBER: _ClassVar[int]
    STATION_FIELD_NUMBER: _ClassVar[int]
    EARTHQUAKES_FIELD_NUMBER: _ClassVar[int]
    phase: _containers.RepeatedScalarFieldContainer[str]
    event: _containers.RepeatedScalarFieldContainer[str]
    file: _containers.RepeatedScalarFieldContainer[str]
    first_pick: _containers.RepeatedScalarFieldContainer[int]
    station: _containers.RepeatedScalarFieldContainer[str]
    earthquakes: _containers.RepeatedCompositeFieldContainer[Earthquake]
    def __init__(self, phase: _Optional[_Iterable[str]] = ..., event: _Optional[_Iterable[str]] = ..., file: _Optional[_Iterable[str]] = ..., first_pick: _Optional[_Iterable[int]] = ..., station: _Optional[_Iterable[str]] = ..., earthquakes: _Optional[_Iterable[_Union[Earthquake, _Mapping]]] = ...) -> None: ...

class Earthquake(_message.Message):
    __slots__ = ("name", "time", "magnitude")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDE_FIELD_NUMBER: _ClassVar[int]
    name: str
    time: float
    magnitude: float
    def __init__(self, name: _Optional[str] = ..., time: _Optional[float] = ..., magnitude: _Optional[float] = ...) -> None: ...

class Contact(_message.Message):
    __slots__ = ("x", "y", "depth", "error", "interface")
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    x: float
    y: float
    depth: float
    error: float
    interface: int
    def __init__(self, x: _Optional[float] = ..., y: _Optional[float] = ..., depth: _Optional[float] = ..., error: _Optional[float] = ..., interface: _Optional[int] = ...) -> None: ...

class LogSample(_message.Message):
    __slots__ = ("x", "y", "depth", "velocity", "error")
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    VELOCITY_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    x: float
    y: float
    depth: float
    velocity: float
    error: float
    def __init__(self, x: _Optional[float] = ..., y: _Optional[float] = ..., depth: _Optional[float] = ..., velocity: _Optional[float] = ..., error: _Optional[float] = ...) -> None: ...

class PickTable(_message.Message):
    __slots__ = ("vertical", "sources", "receivers", "time", "error", "valid", "line")
    VERTICAL_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    RECEIVERS_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    VALID_FIELD_NUMBER: _ClassVar[int]
    LINE_FIELD_NUMBER: _ClassVar[int]
    vertical: Vertical
    sources: Points
    receivers: Points
    time: _containers.RepeatedScalarFieldContainer[float]
    error: _containers.RepeatedScalarFieldContainer[float]
    valid: _containers.RepeatedScalarFieldContainer[bool]
    line: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, vertical: _Optional[_Union[Vertical, str]] = ..., sources: _Optional[_Union[Points, _Mapping]] = ..., receivers: _Optional[_Union[Points, _Mapping]] = ..., time: _Optional[_Iterable[float]] = ..., error: _Optional[_Iterable[float]] = ..., valid: _Optional[_Iterable[bool]] = ..., line: _Optional[_Iterable[int]] = ...) -> None: ...

class Points(_message.Message):
    __slots__ = ("x", "y", "z")
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    Z_FIELD_NUMBER: _ClassVar[int]
    x: _containers.RepeatedScalarFieldContainer[float]
    y: _containers.RepeatedScalarFieldContainer[float]
    z: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, x: _Optional[_Iterable[float]] = ..., y: _Optional[_Iterable[float]] = ..., z: _Optional[_Iterable[float]] = ...) -> None: ...

class Grid(_message.Message):
    __slots__ = ("nodes", "spacing", "origin")
    NODES_FIELD_NUMBER: _ClassVar[int]
    SPACING_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    nodes: _containers.RepeatedScalarFieldContainer[int]
    spacing: _containers.RepeatedScalarFieldContainer[float]
    origin: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, nodes: _Optional[_Iterable[int]] = ..., spacing: _Optional[_Iterable[float]] = ..., origin: _Optional[_Iterable[float]] = ...) -> None: ...

class Field(_message.Message):
    __slots__ = ("role", "grid", "located", "values")
    class Role(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        ROLE_UNSPECIFIED: _ClassVar[Field.Role]
        ROLE_START: _ClassVar[Field.Role]
        ROLE_TRUTH: _ClassVar[Field.Role]
        ROLE_MASK: _ClassVar[Field.Role]
        ROLE_PARTICLE: _ClassVar[Field.Role]
    ROLE_UNSPECIFIED: Field.Role
    ROLE_START: Field.Role
    ROLE_TRUTH: Field.Role
    ROLE_MASK: Field.Role
    ROLE_PARTICLE: Field.Role
    ROLE_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    LOCATED_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    role: Field.Role
    grid: Grid
    located: bool
    values: bytes
    def __init__(self, role: _Optional[_Union[Field.Role, str]] = ..., grid: _Optional[_Union[Grid, _Mapping]] = ..., located: bool = ..., values: _Optional[bytes] = ...) -> None: ...

class Job(_message.Message):
    __slots__ = ("id", "name", "state", "detail", "submitted", "picks", "memory", "progress", "events")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    SUBMITTED_FIELD_NUMBER: _ClassVar[int]
    PICKS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    state: JobState
    detail: str
    submitted: float
    picks: int
    memory: int
    progress: Diagnostics
    events: int
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., state: _Optional[_Union[JobState, str]] = ..., detail: _Optional[str] = ..., submitted: _Optional[float] = ..., picks: _Optional[int] = ..., memory: _Optional[int] = ..., progress: _Optional[_Union[Diagnostics, _Mapping]] = ..., events: _Optional[int] = ...) -> None: ...

class JobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class JobDetails(_message.Message):
    __slots__ = ("job", "settings", "notes")
    JOB_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    job: Job
    settings: str
    notes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, job: _Optional[_Union[Job, _Mapping]] = ..., settings: _Optional[str] = ..., notes: _Optional[_Iterable[str]] = ...) -> None: ...

class ListJobsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListJobsResponse(_message.Message):
    __slots__ = ("jobs", "workers")
    JOBS_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    jobs: _containers.RepeatedCompositeFieldContainer[Job]
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    def __init__(self, jobs: _Optional[_Iterable[_Union[Job, _Mapping]]] = ..., workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ...) -> None: ...

class Worker(_message.Message):
    __slots__ = ("id", "name", "threads", "running", "completed", "draining")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    RUNNING_FIELD_NUMBER: _ClassVar[int]
    COMPLETED_FIELD_NUMBER: _ClassVar[int]
    DRAINING_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    threads: int
    running: int
    completed: int
    draining: bool
    def __init__(self, id: _Optional[int] = ..., name: _Optional[str] = ..., threads: _Optional[int] = ..., running: _Optional[int] = ..., completed: _Optional[int] = ..., draining: bool = ...) -> None: ...

class ContinueJobRequest(_message.Message):
    __slots__ = ("id", "iterations")
    ID_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    id: str
    iterations: int
    def __init__(self, id: _Optional[str] = ..., iterations: _Optional[int] = ...) -> None: ...

class DeleteJobResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchJobRequest(_message.Message):
    __slots__ = ("id", "position")
    ID_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    id: str
    position: int
    def __init__(self, id: _Optional[str] = ..., position: _Optional[int] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("position", "time", "state", "note", "diagnostics", "activity")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSTICS_FIELD_NUMBER: _ClassVar[int]
    ACTIVITY_FIELD_NUMBER: _ClassVar[int]
    position: int
    time: float
    state: StateChange
    note: str
    diagnostics: Diagnostics
    activity: Activity
    def __init__(self, position: _Optional[int] = ..., time: _Optional[float] = ..., state: _Optional[_Union[StateChange, _Mapping]] = ..., note: _Optional[str] = ..., diagnostics: _Optional[_Union[Diagnostics, _Mapping]] = ..., activity: _Optional[_Union[Activity, _Mapping]] = ...) -> None: ...

class Activity(_message.Message):
    __slots__ = ("stage", "tasks", "first_model")
    STAGE_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    FIRST_MODEL_FIELD_NUMBER: _ClassVar[int]
    stage: str
    tasks: int
    first_model: bool
    def __init__(self, stage: _Optional[str] = ..., tasks: _Optional[int] = ..., first_model: bool = ...) -> None: ...

class StateChange(_message.Message):
    __slots__ = ("state", "detail")
    STATE_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    state: JobState
    detail: str
    def __init__(self, state: _Optional[_Union[JobState, str]] = ..., detail: _Optional[str] = ...) -> None: ...

class Diagnostics(_message.Message):
    __slots__ = ("iteration", "iterations", "stage", "rms", "chi2", "spread", "bandwidth", "penalty", "model_error", "particles")
    ITERATION_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    RMS_FIELD_NUMBER: _ClassVar[int]
    CHI2_FIELD_NUMBER: _ClassVar[int]
    SPREAD_FIELD_NUMBER: _ClassVar[int]
    BANDWIDTH_FIELD_NUMBER: _ClassVar[int]
    PENALTY_FIELD_NUMBER: _ClassVar[int]
    MODEL_ERROR_FIELD_NUMBER: _ClassVar[int]
    PARTICLES_FIELD_NUMBER: _ClassVar[int]
    iteration: int
    iterations: int
    stage: str
    rms: float
    chi2: float
    spread: float
    bandwidth: float
    penalty: _containers.RepeatedScalarFieldContainer[float]
    model_error: float
    particles: _containers.RepeatedCompositeFieldContainer[ParticleDiagnostics]
    def __init__(self, iteration: _Optional[int] = ..., iterations: _Optional[int] = ..., stage: _Optional[str] = ..., rms: _Optional[float] = ..., chi2: _Optional[float] = ..., spread: _Optional[float] = ..., bandwidth: _Optional[float] = ..., penalty: _Optional[_Iterable[float]] = ..., model_error: _Optional[float] = ..., particles: _Optional[_Iterable[_Union[ParticleDiagnostics, _Mapping]]] = ...) -> None: ...

class ParticleDiagnostics(_message.Message):
    __slots__ = ("relative_residual", "chi2", "multiplier_norm", "primal_residual", "dual_residual", "model_error")
    RELATIVE_RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    CHI2_FIELD_NUMBER: _ClassVar[int]
    MULTIPLIER_NORM_FIELD_NUMBER: _ClassVar[int]
    PRIMAL_RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    DUAL_RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    MODEL_ERROR_FIELD_NUMBER: _ClassVar[int]
    relative_residual: float
    chi2: float
    multiplier_norm: float
    primal_residual: float
    dual_residual: float
    model_error: float
    def __init__(self, relative_residual: _Optional[float] = ..., chi2: _Optional[float] = ..., multiplier_norm: _Optional[float] = ..., primal_residual: _Optional[float] = ..., dual_residual: _Optional[float] = ..., model_error: _Optional[float] = ...) -> None: ...

class ArchiveChunk(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class FetchArraysRequest(_message.Message):
    __slots__ = ("id", "names")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    id: str
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...

class FetchArraysResponse(_message.Message):
    __slots__ = ("header", "chunk")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    header: ResultHeader
    chunk: ArrayChunk
    def __init__(self, header: _Optional[_Union[ResultHeader, _Mapping]] = ..., chunk: _Optional[_Union[ArrayChunk, _Mapping]] = ...) -> None: ...

class ResultHeader(_message.Message):
    __slots__ = ("name", "finished", "settled", "vertical", "settings", "notes", "warnings", "seconds", "arrays", "coordinates")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    SETTLED_FIELD_NUMBER: _ClassVar[int]
    VERTICAL_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    ARRAYS_FIELD_NUMBER: _ClassVar[int]
    COORDINATES_FIELD_NUMBER: _ClassVar[int]
    name: str
    finished: bool
    settled: bool
    vertical: Vertical
    settings: str
    notes: _containers.RepeatedScalarFieldContainer[str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    seconds: float
    arrays: _containers.RepeatedCompositeFieldContainer[ArrayInfo]
    coordinates: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., finished: bool = ..., settled: bool = ..., vertical: _Optional[_Union[Vertical, str]] = ..., settings: _Optional[str] = ..., notes: _Optional[_Iterable[str]] = ..., warnings: _Optional[_Iterable[str]] = ..., seconds: _Optional[float] = ..., arrays: _Optional[_Iterable[_Union[ArrayInfo, _Mapping]]] = ..., coordinates: _Optional[_Iterable[str]] = ...) -> None: ...

class ArrayInfo(_message.Message):
    __slots__ = ("name", "dimensions", "shape", "dtype", "attributes")
    class AttributesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    DIMENSIONS_FIELD_NUMBER: _ClassVar[int]
    SHAPE_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    name: str
    dimensions: _containers.RepeatedScalarFieldContainer[str]
    shape: _containers.RepeatedScalarFieldContainer[int]
    dtype: str
    attributes: _containers.ScalarMap[str, str]
    def __init__(self, name: _Optional[str] = ..., dimensions: _Optional[_Iterable[str]] = ..., shape: _Optional[_Iterable[int]] = ..., dtype: _Optional[str] = ..., attributes: _Optional[_Mapping[str, str]] = ...) -> None: ...

class ArrayChunk(_message.Message):
    __slots__ = ("name", "data")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    name: str
    data: bytes
    def __init__(self, name: _Optional[str] = ..., data: _Optional[bytes] = ...) -> None: ...

"""The stated limits. docs/method.md lists them for users."""

FILE_BYTES = 4 * 2**20
NESTING = 32
VALUES_IN_FILE = 200_000  # counted with aliases expanded
SURFACES = 200
FILMS = 128  # of one coating
FILM_WAVES = 300  # in one film; Float32 holds the phase of a thicker one to no better than 1e-4
CONFIGURATIONS = 200
PIXELS_PER_SIDE = 4096
PLANES = 1024  # of a stack through focus
RESULT_BYTES = 4 * 2**30
MAP_SIDE = 4096
DATA_FILE_BYTES = 512 * 2**20  # a map or a mesh
RAYS = 2_000_000_000  # one PSF at a given `density`
REFINED_RAYS = 40_000_000  # one pass of one PSF; refinement stops here and reports its error
DIRECT_PAIRS = 10**12
BOUNCES = 256
ROUTES = 1024  # orders and ghosts considered for one PSF
GRATINGS = 4096  # solved for one rigorous screen at one wavelength
WAVE_SIDE = 3072  # samples along a side of a wave grid
SWEEP_POINTS = 1_000_000
STEPS = 1_000_000  # of an optimiser
STAGES = 32  # of a job
DENSE_VARIABLES = 2000  # numbers, under damped least squares or constraints
LEAST_SCENE_SIDE, SCENE_SIDE, SCENE_PIXELS = 8, 8192, 2**24
CHANNELS = 64  # of a scene

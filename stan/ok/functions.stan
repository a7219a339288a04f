// The paper's mathematics.
#include ok/paper/hazard.stanfunctions
#include ok/paper/patterns.stanfunctions
#include ok/paper/half_width.stanfunctions
#include ok/paper/school_size.stanfunctions
#include ok/paper/likelihood.stanfunctions
#include ok/latent.stanfunctions
#include shared/priors.stanfunctions
// What makes it fast.
#include ok/numerics/straighten.stanfunctions
#include ok/numerics/layout.stanfunctions
#include ok/numerics/sizes.stanfunctions
#include ok/numerics/interpolation.stanfunctions
#include ok/numerics/grid.stanfunctions
#include ok/numerics/adaptive.stanfunctions
#include ok/numerics/widths.stanfunctions
#include ok/numerics/batches.stanfunctions
#include ok/numerics/tables.stanfunctions

// The data of both OK programs. numerics/layout.stanfunctions defines classes, cells, batches and
// the rest, and names the columns of their tables. A table is declared as wide as its last column.
#include shared/coefficients_data.stan

int<lower=0, upper=1> adaptive;  // 1: integrate_1d. 0: the grid
real<lower=0> truncation;        // x_max

int n_tau_r, n_tau_a, n_omega, n_lambda, n_phi1, n_confirm;
array[n_tau_r] int at_log_tau_r;  // each parameter's places in theta
array[n_tau_a] int at_log_tau_a;
array[n_omega] int at_omega;
array[2] int at_log_gamma;
array[n_lambda] int at_log_lambda;
int at_log_phi0;
array[n_phi1] int at_log_phi1;
array[n_confirm] int at_confirm;

// For sampling: see numerics/straighten.stanfunctions.
int n_straightened;  // 0, or n_positive
vector[n_straightened] log_mode;
matrix[n_theta, n_straightened] lean;
vector[n_theta] tilt;  // takes the slope out of a coarse grid's error, and is otherwise 0

// The latent value: see latent.stanfunctions.
array[2] int at_latent;  // its loadings on log(tau_r) and omega
int n_off_edge;          // 0, or 2 for the mode at which the delta method is taken
vector[n_off_edge] loading_scales;

// An outside estimate of the mean g(0).
int n_outside;
vector[n_outside] outside_g0, outside_log_sd;

// Sizes. The first n_summed, with their weights, stand for the sum from 1 to infinity.
int n_sizes, n_summed, z_max, n_groups, n_guesses, n_ranges;
row_vector[n_sizes] s, u, size_weight;
vector[n_sizes] is_exact, is_node;  // in that sum: a size that stands for itself, or for many
vector[z_max - 1] z;  // the recorded sizes below z_max
matrix[n_ranges, n_sizes] size_ranges;  // for schools with no guess: 1 at the sizes that s runs over

// The grid: nodes and weights.
int n_x, n_y, n_window;
matrix[n_x, 2] x_rule;
matrix[n_y, 2] y_rule;
matrix[1, 2] trackline;  // the rule of one node at x = 0

int n_classes;
array[n_classes, LAST_CELL()] int classes;
matrix[n_classes * n_sizes * 3, n_tau_r] X_tau_r;  // rows by class, then size, then platform
matrix[n_classes * n_sizes * 3, n_tau_a] X_tau_a;
matrix[n_classes * n_sizes * 3, n_omega] X_omega;
matrix[n_classes * n_sizes, n_lambda] X_lambda;

int n_situations, n_cells;
vector[n_situations] speed;
array[n_cells] int cell_situation, cell_group;

// Covariates that are interpolated: see numerics/interpolation.stanfunctions.
int n_axes, n_nodes, n_originals, n_slopes;
array[n_slopes] int at_slopes;
vector[n_axes * n_originals] axis_base;
matrix[n_axes * n_originals, n_slopes] X_axes;
array[n_nodes, NEXT_AXIS()] int monomials;
matrix[n_nodes, n_nodes] lagrange;
array[n_nodes * n_originals] int copies_by_cell;
array[n_cells] int before_cell, end_of_cell;  // places in a cumulative sum over those
vector[n_nodes * n_originals] counted;        // 1 if the school enters abundance

int n_batches, n_schools;
array[n_classes, LAST_BATCH()] int class_batches;
array[n_batches, LAST_SIZE()] int batches;
array[n_shards, LAST_CLASS()] int shards;
array[n_schools] int group, cell;
array[n_schools] int record;     // its row of rho
array[n_schools] int copy;       // its place among the copies
matrix[n_schools, STATUS()] position;
matrix[n_schools, n_x] across;   // see tail_weights()
matrix[n_schools, n_y] ahead, beyond;
matrix[n_schools, n_window] window_node, window_weight;
matrix[n_schools, n_confirm] X_confirm;  // for a single animal
matrix[2, n_confirm] X_confirm_size;     // picks each mode's coefficient of log(s)

// For the expected frequencies of the patterns: see pattern_half_width().
int n_expected;  // 0, or n_situations
array[n_expected] int expected_class;
matrix[n_y, n_y] grid_ahead;
array[n_expected] matrix[n_y, n_y] grid_beyond;

// For the plots of the first situation: positions, as rules whose weights are not used.
int n_shown_x, n_shown_y;
matrix[n_shown_x, 2] shown_x;
matrix[n_shown_y, 2] shown_y;

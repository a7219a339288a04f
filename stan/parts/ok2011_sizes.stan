// Appendix D of 2011: a mean size for each stratum, and negative binomial errors.
// The last row of record_pmf is for a size that is confirmed, or was not recorded.
vector[n_groups] phi1 = exp(coefficient[at_log_phi1]);
real psi0 = exp(coefficient[at_log_psi0]);
matrix[n_records, n_sizes] record_pmf = append_row(
  recorded_size_pmf(z, sizes, psi0, coefficient[at_size_error]), rep_row_vector(1, n_sizes));

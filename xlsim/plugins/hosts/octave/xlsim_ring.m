function xlsim_ring(number)
  % Tell xlsim that this request is answered; or with 0, that the work goes on.
  printf('%s%d\n', getenv('XLSIM_HOST_TOKEN'), number);
  fflush(stdout);
end

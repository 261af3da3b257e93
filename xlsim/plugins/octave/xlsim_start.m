function pid = xlsim_start()
  % Set Octave up for xlsim, and return its process id.
  crash_dumps_octave_core(false);
  warning('off', 'octave:get_input:invalid_utf8');  % comments in a legacy encoding are harmless
  pid = getpid();
end

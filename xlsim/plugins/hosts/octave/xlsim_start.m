% Set Octave up as a host, and serve until xlsim says to leave.
crash_dumps_octave_core(false);
warning('off', 'Octave:shadowed-function');
warning('off', 'octave:get_input:invalid_utf8');  % comments in a legacy encoding are harmless
warning('off', 'backtrace');
pause('off');  % see stand_ins/pause.m
addpath(fileparts(getenv('XLSIM_HOST_SCRIPT')));
xlsim_serve(getenv('XLSIM_HOST_FOLDER'));

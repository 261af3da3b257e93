function restored = restoredefaultpath()
  % The default path of a host has these stand-ins.
  restored = builtin('restoredefaultpath');
  builtin('addpath', getenv('XLSIM_HOST_PATH'));
end

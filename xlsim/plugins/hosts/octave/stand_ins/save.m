function save(varargin)
  % Notes the file, which is then the estimator's own output and no part of its fingerprint.
  [~, text] = xlsim_file_arguments(varargin, 'w');
  evalin('caller', ['builtin(''save''' text ');']);
end

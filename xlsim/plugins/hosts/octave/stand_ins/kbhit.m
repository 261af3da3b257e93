function key = kbhit(varargin)
  % Octave's own would wait for ever.
  key = '';
end

function state = pause(seconds)
  % Octave's own is switched off in a host, since without a length it would wait for ever for a key.
  state = 'on';
  if nargin && isnumeric(seconds) && isfinite(seconds)
    builtin('pause', 'on');
    builtin('pause', seconds);
    builtin('pause', 'off');
  end
  if ~nargout
    clear state
  end
end

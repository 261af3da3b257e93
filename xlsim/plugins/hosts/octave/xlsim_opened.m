function list = xlsim_opened(mode, file)
  % Note that a file is read ('r') or written ('w'). With no input, hand over the notes, each ended by a zero.
  mlock();
  persistent notes = '';
  list = notes;
  if ~nargin
    notes = '';
  elseif ischar(file) && ~isempty(file)
    for spelling = {file, [file '.mat']}
      found = '';
      if mode == 'r' && ~isfile(spelling{1})
        found = file_in_loadpath(spelling{1});
      end
      if isempty(found)
        found = make_absolute_filename(tilde_expand(spelling{1}));
      end
      notes = [notes mode found char(0)];
    end
  end
end

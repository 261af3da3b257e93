function number = xlsim_next_request()
  % Wait for the bell. 0 means leave.
  if ispc()
    number = str2double(fread(stdin, [1 12], '*char'));
  else
    bell = builtin('fopen', [getenv('XLSIM_HOST_FOLDER') '/bell']);
    number = str2double(fread(bell, [1 12], '*char'));
    fclose(bell);
  end
  number(isnan(number)) = 0;
end

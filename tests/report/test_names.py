from harzoo.report.names import hide_paths


def test_a_path_under_the_home_folder_is_hidden_too():
    command = "harzoo benchmark arena --dataset 'wisdm=~/ann/wisdm.zip' --archive '~/ann/all.zip'"
    assert hide_paths(command) == "harzoo benchmark arena --dataset wisdm=DATASET --archive ARCHIVE"

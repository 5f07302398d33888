use super::*;
use crate::ElementType::{self, *};

/// A node from `path key=value|key=value`. A path that ends in a slash is a group, and `a->b` a link.
fn node(line: &str) -> Node {
    let (path, rest) = line.split_once(" @").unwrap_or((line, ""));
    let pairs = rest.split('|').filter_map(|pair| pair.split_once('='));
    let attributes = Attributes(pairs.map(|(k, v)| (k.into(), Attribute::Text(vec![v.into()]))).collect());
    let (path, kind) = match path.split_once("->") {
        Some((path, target)) => (path, NodeKind::Link(target.into())),
        None if path.ends_with('/') => (path.trim_end_matches('/'), NodeKind::Group),
        None => (path, NodeKind::Variable(Variable::new(Values::Real(F32), &[40, 50]))),
    };
    Node { path: format!("/{path}"), kind, attributes }
}

/// Checks a file in which each variable's line starts with the role that it must get.
fn assert_roles(lines: &[&str]) {
    let (roles, nodes): (Vec<_>, Vec<_>) = lines
        .iter()
        .map(|line| line.split_once(" = ").unwrap_or(("", line)))
        .map(|(r, l)| (r, node(l)))
        .unzip();
    for ((reading, role), line) in interpret(&nodes).iter().zip(roles).zip(lines) {
        assert_eq!(reading.as_ref().map_or("", |reading| reading.role.name()), role, "{line}");
    }
}

fn reading(element: ElementType, shape: &[usize], attributes: &[(&str, Attribute)]) -> Reading {
    let attributes =
        Attributes(attributes.iter().map(|(key, value)| ((*key).into(), value.clone())).collect());
    let kind = NodeKind::Variable(Variable::new(Values::Real(element), shape));
    interpret(&[Node { path: "/x".into(), kind, attributes }]).remove(0).unwrap()
}

fn text(value: &str) -> Attribute {
    Attribute::Text(vec![value.into()])
}

#[test]
fn cf_and_ugrid() {
    assert_roles(&[
        "field = g/t @Coordinates= a,../h/b\0\0|formula_terms=ps: c|ancillary_variables=d|cell_measures=area:e",
        "coordinate = a",
        "field = h/a",
        "coordinate = h/b",
        "coordinate = g/c",
        "field = g/ps",
        "uncertainty = g/d",
        "coordinate = g/e",
        "time = scan @units=Seconds since 2001-01-01",
        "coordinate = p @UNITS=Degrees North ",
        "coordinate = q @units=m|positive=up",
        "field = flux @units=W m-2|positive=down",
        "label = r @flag_meanings=a b",
        "uncertainty = s @standard_name=air_temperature standard_error",
        "field = mesh @face_coordinates=u v|face_node_connectivity=w",
        "coordinate = v",
        "index = w",
    ]);
}

#[test]
fn links_and_virtual_datasets_are_followed() {
    assert_roles(&[
        "field = x @coordinates=l/height",
        "l->/m",
        "m/",
        "m/height->../a",
        "coordinate = a",
        "z->z",
    ]);
    let mut nodes = [node("lat @missing_value=7"), node("a"), node("b")];
    for (index, source) in [(1, "/b"), (0, "/a")] {
        let NodeKind::Variable(variable) = &mut nodes[index].kind else { unreachable!() };
        variable.sources.push(source.into());
    }
    let source = interpret(&nodes).remove(2).unwrap();
    assert_eq!((source.role, source.meaning.unwrap().marks), (Role::Coordinate, vec![7f32.to_bits().into()]));
}

#[test]
fn nexus_and_cansas() {
    assert_roles(&[
        "d/ @NX_class=NXdata|signal=I|axes=a:b|c_indices=0",
        "field = d/I @uncertainties=spread",
        "coordinate = d/a",
        "coordinate = d/b",
        "coordinate = d/c",
        "uncertainty = d/spread",
        "coordinate = d/x",
        "in doubt = d/raw @scaling_factor=2|offset=1",
        "coordinate = d/polar_angle",
        "field = polar_angle",
        "s/ @canSAS_class=SASdata",
        "coordinate = s/Qx",
        "uncertainty = s/Idev",
        "field = Q",
    ]);
}

#[test]
fn meshes_and_stores() {
    assert_roles(&[
        "coordinate = VTKHDF/block/Points",
        "index = VTKHDF/Offsets",
        "field = VTKHDF/PointData/velocity",
        "label = VTKHDF/CellData/vtkGhostType",
        "zone/grid/ @label=GridCoordinates_t",
        "zone/grid/R/ @label=DataArray_t",
        "coordinate = zone/grid/R/ data",
        "zone/flow/ @label=FlowSolution_t",
        "zone/flow/Density/ @label=DataArray_t",
        "field = zone/flow/Density/ data",
        "index = _i_rows/value/sorted",
        "frame/ @pandas_type=frame",
        "index = frame/block0_values",
        "field = array @CLASS=CARRAY",
        "label = words @MATLAB_class=char",
        "field = matrix @MATLAB_class=double",
    ]);
}

#[test]
fn names_that_are_places_and_names_that_only_sound_so() {
    for name in ["lat2d", "XLAT_U", "lon_rho", "TLONG", "nodeCoords @units=degrees", "yc @long_name=Latitude"]
    {
        assert_roles(&[&format!("coordinate = {name}")]);
    }
    for name in
        ["latent_heat", "longwave", "lat_heat_flux", "time_mean_wind", "direction @units=degrees", "sigma"]
    {
        assert_roles(&[&format!("field = {name}")]);
    }
    assert_roles(&[
        "field = rain_vs_time",
        "field = a @description=Rain (time, lat, lon)",
        "uncertainty = L2gpPrecision",
    ]);
    assert_roles(&[
        "field = b @long_name=Salinity with a land mask",
        "uncertainty = c @long_name=Standard error of b",
    ]);
    assert_roles(&["time = time_offset @units=s", "field = t", "uncertainty = t_std", "label = land_mask"]);
}

#[test]
fn odim_inherits_from_the_nearest_what() {
    let lines =
        ["d1/what/ @gain=2|offset=1|nodata=9", "d1/data1/what/ @gain=0.5|undetect=0", "d1/data1/data"];
    let meaning = interpret(&lines.map(node)).remove(2).unwrap().meaning.unwrap();
    assert_eq!(
        (meaning.scale, meaning.offset, &meaning.marks_as_doubles()[..2]),
        (0.5, 1.0, &[9.0, 0.0][..])
    );
}

#[test]
fn untidy_attributes_mean_what_clean_ones_do() {
    let (integers, floats) =
        (|v: &[i128]| Attribute::Integers(v.into()), |v: &[f64]| Attribute::Floats(v.into()));
    let meaning = |attributes: &[(&str, Attribute)]| reading(I16, &[9, 9], attributes).meaning.unwrap();
    let clean = [
        ("_FillValue", integers(&[-99])),
        ("valid_range", integers(&[0, 900])),
        ("scale_factor", floats(&[0.5])),
    ];
    let untidy = [
        ("_fillvalue ", text("-99.f")),
        ("Valid_Range", text("[0, 900]\0")),
        ("SCALE_FACTOR", text(" 5d-1")),
    ];
    assert_eq!(meaning(&clean), meaning(&untidy));
    assert_eq!((meaning(&clean).marks, meaning(&clean).valid), (vec![-99i16 as u16 as u64], [0.0, 900.0]));

    let physical = meaning(&[("valid_range", floats(&[0.5, 9.5])), clean[2].clone()]);
    assert_eq!(physical.valid, [1.0, 19.0]);
    let unsigned = meaning(&[("_Unsigned", text("TRUE ")), ("valid_range", integers(&[0, -6]))]);
    assert_eq!((unsigned.element, unsigned.valid), (U16, [0.0, 65530.0]));
    assert_eq!(reading(F32, &[9, 9], &[("scale_factor", text("see the manual"))]).role, Role::Doubtful);
}
